import os
import tempfile

from tests import validation
from tests.figures import main
from tests.validation._seeds import SHARED

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ.setdefault(SHARED, folder)
        main(validation, at_once=2)  # many parts use one core
