"""Bytes, subscriptions, publications and waiting."""
