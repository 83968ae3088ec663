"""The schedule: what runs when, and whether there is room for it. It never sees an error.

`state` is all that it knows, and `rules` is how that changes. A live source drives it through
`schedule.Schedule`, and tells it what the parties have said. For `simulate`, `parties` plays Alice,
Bob and their link in the same compiled loop, so that the schedule can run far ahead.
"""
