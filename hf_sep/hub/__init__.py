"""Publishes models, datasets and demos on the Hub: their cards, their files, and the handler of an endpoint."""
