"""`python -m pyomo_sed`."""

from pyomo_sed.cli.app import start

if __name__ == "__main__":
    start()
