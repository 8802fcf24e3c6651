"""A user's equation in two variables, on the operator and the stepper that price two-factor options."""
