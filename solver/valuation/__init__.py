"""The one road from a contract to its value. A single option is the smallest case of many."""
