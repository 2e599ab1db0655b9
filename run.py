"""`python run.py …` is the `milagro` command."""

from milagro.cli import main

if __name__ == "__main__":
    main()
