"""Tags, chapters, subtitles and display properties."""
