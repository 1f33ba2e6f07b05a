"""What every other folder stands on: records, array helpers, files and messages."""
