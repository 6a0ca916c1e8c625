"""Requests and replies, as pydantic checks them and OpenAPI shows them."""
