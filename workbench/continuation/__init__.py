"""The one continuation loop. It knows no problem type."""
