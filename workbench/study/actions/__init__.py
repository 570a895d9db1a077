"""What changes a study: starting, running, switching, following, refining and simulating."""
