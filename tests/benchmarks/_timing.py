import time

import numpy as np


def best_us(contenders, rounds=40, slice_s=0.01):
    """Time functions in turn, again and again, and return each one's best time for a call. Noise only ever adds."""
    calls, best = {}, dict.fromkeys(contenders, np.inf)
    for _ in range(rounds + 1):
        for name, function in contenders.items():
            count, started = calls.get(name, 1), time.perf_counter()
            for _ in range(count):
                function()
            each_s = (time.perf_counter() - started) / count
            best[name] = min(best[name], each_s * 1e6)
            calls[name] = max(3, int(slice_s / best[name] * 1e6))
    return best
