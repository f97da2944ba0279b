"""Replay of fault records through line relays."""
