"""A total as the sum of its parts: their accounts, their equations, and the member they make."""
