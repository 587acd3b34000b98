"""How each specimen's records are compared with its model."""
