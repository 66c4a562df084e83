"""Sound that begins after FFmpeg has opened a stream. PyAV passes on no track that it did not know by then."""
