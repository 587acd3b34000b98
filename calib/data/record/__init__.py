"""Mending a logged curve before it is fitted. Each step acts only on a fault that is clearly visible.

The functions take a displacement and a force, in the order of time.
"""
