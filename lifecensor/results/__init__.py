"""What a fit gives back: results, their tables and summary, regions, tests and plots."""
