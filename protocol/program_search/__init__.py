"""The search for good programs, and a library of those that a long search found."""
