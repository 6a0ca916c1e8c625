"""What every route shares: bodies, keys, problems, request ids and the OpenAPI document."""
