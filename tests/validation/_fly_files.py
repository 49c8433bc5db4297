"""`python _fly_files.py SCENARIO...` prints each one's worst NEES and error, and its verdict. Any release runs it."""

import json
import math
import sys
import tempfile
import warnings

import groundsim

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for scenario in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            try:
                summary = groundsim.run(scenario, out=f"{folder}/run").summary
            except (groundsim.RunError, ArithmeticError, ValueError):
                print(json.dumps([math.inf, math.inf, False]), flush=True)
                continue
        scores = summary["navigators"]["nav"]["spacecraft"].values()
        worst = [max(score[key] or math.inf for score in scores) for key in ("nees", "position_rms_m")]
        print(json.dumps([*worst, summary.get("verdict", {}).get("passed", False)]), flush=True)
