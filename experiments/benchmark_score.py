"""How long `Problem.score` and `score_many` take on rts79, beside `evaluate`."""

from statistics import median
from time import process_time

import numpy as np

import stochsched

REPEATS, BATCH = 300, 1000


def milliseconds(call, *arguments):
    began = process_time()
    call(*arguments)
    return 1000 * (process_time() - began)


def main():
    case, random = stochsched.load_case("rts79"), np.random.default_rng(0)
    good = stochsched.schedule(case, stochsched.Settings(method="nominal")).schedule
    problem, one_move = stochsched.Problem(case), []
    problem.score(good)
    for name in random.choice(list(good), REPEATS):
        one_move.append(milliseconds(problem.score, good | {name: random.choice(problem.allowed_starts[name])}))
    print(f"score, one move away: median {median(one_move):.3f} ms, mean {np.mean(one_move):.3f} ms")
    rows = np.column_stack([random.choice(starts, BATCH) for starts in problem.allowed_starts.values()])
    many = milliseconds(stochsched.Problem(case).score_many, rows) / BATCH
    print(f"score_many, {BATCH} random schedules on a new problem: {many:.3f} ms each")
    bare = stochsched.Settings(analysis={"moves": False, "roster": False})
    for words, settings in (("", None), (" with no analysis", bare)):
        each = median(milliseconds(stochsched.evaluate, case, good, settings) for _ in range(9))
        print(f"evaluate{words}: {each:.1f} ms, which is {each / many:.0f} times as long")


if __name__ == "__main__":
    main()
