from tests.benchmarks import mutation_run


def test_damaged_inputs_raise_only_input_errors(tmp_path):
    outcomes, problems = mutation_run.run(tmp_path, 900, seed=1)
    assert problems == {}
    assert min(outcomes["read"], outcomes["refused"]) > 100
