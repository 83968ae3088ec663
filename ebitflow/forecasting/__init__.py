"""What each stage of a chain is expected to take in and keep, with no run."""
