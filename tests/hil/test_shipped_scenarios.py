import pytest

from mpptkit_hil.scenario import shipped_scenarios


@pytest.mark.parametrize("name", shipped_scenarios())
def test_it_passes_on_the_simulator(hil, name):
    assert hil(name, "simulator").checks
