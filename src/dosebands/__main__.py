"""`python -m dosebands`."""

from dosebands.cli import run

if __name__ == "__main__":
    run()
