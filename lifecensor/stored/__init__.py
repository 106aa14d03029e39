"""What a pickle holds: `plain` is today's format, with the step from format 2, and `version_1` opens the first."""
