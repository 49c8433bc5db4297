from tests import benchmarks
from tests.figures import main

if __name__ == "__main__":
    main(benchmarks)
