"""Running an encode: threads, the journal, a cluster and progress."""
