"""What a workspace looks like: a module for each tab or step. Every text is set as text, never as HTML."""
