"""The customer side: who has which role, what a Customer document holds, and erasing a person."""
