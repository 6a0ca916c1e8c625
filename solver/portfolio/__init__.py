"""A book's risk: its value, Greeks, vega by expiry and ladder of scenarios."""
