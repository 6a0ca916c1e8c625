"""What is priced. Each kind of contract answers for itself, and none is asked which kind it is."""
