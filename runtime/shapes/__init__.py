"""Domains, as users describe them."""
