from tests import validation
from tests.figures import main

if __name__ == "__main__":
    main(validation, at_once=2)  # many parts use one core
