"""A user's equation in two variables, on the operator and the ADI steps that price two-factor options."""
