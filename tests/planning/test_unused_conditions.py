"""A stress that a result does not use is refused or said."""

import lifetest as lt
import pytest

TEST = lt.TypeI(10, 20)
STEPS = {"start": [0, 5], "volts": [1, 2]}


def truth(volts, celsius=40):
    return lt.Weibull(2, 100 / volts * 40 / celsius)


def test_a_stress_in_another_case_is_refused_beside_the_right_one():
    design = lt.Cells(lt.StepStress(TEST, {"start": [0, 5], "Volts": [1, 2]}), volts=[1])
    with pytest.raises(lt.DataError, match="Did you mean 'volts'"):
        lt.expected_failures(design, truth)


def test_a_number_is_no_silent_label_while_a_stress_is_unset():
    with pytest.warns(lt.FitWarning, match="'temp'.*does not set 'celsius'"):
        lt.expected_failures(lt.StepStress(TEST, {**STEPS, "temp": [40, 80]}), truth)


def test_steps_that_change_no_life_are_said():
    life = lt.Weibull(2, 100)
    with pytest.warns(lt.FitWarning, match="same at every step"):
        lt.assurance(life, lt.StepStress(TEST, STEPS))
    with pytest.warns(lt.FitWarning, match="'volts' changes in steps"):
        lt.loglik(life, lt.Sample([3, 9]).with_steps(STEPS))
