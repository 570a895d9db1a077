"""The running computation: progress, stopping and interrupts."""
