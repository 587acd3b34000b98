"""Looking at a logged curve before it is fitted. Each step acts only on what is plain to see.

The functions take a displacement and a force, in the order of time.
"""
