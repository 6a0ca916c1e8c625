"""Reading prices, Greeks and other outputs from what was solved."""
