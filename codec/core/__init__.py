"""What every other folder shares: pictures, runs of frames, notices and threads."""
