"""Reports on a book as xlsx, CSV or JSON. The commands and the service share them."""
