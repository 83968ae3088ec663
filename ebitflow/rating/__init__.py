"""How good a code or a circuit is: its datasheet, and its rank in a search."""
