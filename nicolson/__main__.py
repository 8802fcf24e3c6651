from nicolson._packages import validation_or_refusal
from nicolson.cli import main

if __name__ == "__main__":
    with validation_or_refusal():  # `python -m` puts the user's own folder first on the path
        main()
