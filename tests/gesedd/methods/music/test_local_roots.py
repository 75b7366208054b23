import numpy as np
import pytest

from gesedd.methods.music.local_roots import STEPS, all_roots, has_no_other_root, nearest_root


def patch(*roots):
    factors = [np.abs(STEPS - root) ** 2 for root in roots]
    return (np.prod(factors, axis=0) * np.exp(STEPS / 9))[None]


@pytest.mark.parametrize("root", [0.3 + 0.01j, -0.4 + 1j, 0.1 + 3j])
def test_iteration_finds_a_lone_root_and_the_contour_finds_no_other(root):
    found = nearest_root(patch(root), np.array([root + 0.1 + 0.1j]))
    np.testing.assert_allclose(found, [root], atol=1e-8)
    assert has_no_other_root(patch(root), found, 4).all()


@pytest.mark.parametrize("other", [0.9 + 0.2j, -5.9 + 0.01j, 3 + 3.9j])
def test_a_second_root_is_never_overlooked(other):
    both = patch(0.3 + 0.5j, other)
    assert not has_no_other_root(both, np.array([0.3 + 0.5j]), 4).any()
    expected = np.sort_complex([0.3 + 0.5j, other])
    np.testing.assert_allclose(np.sort_complex(all_roots(both)[0]), expected, atol=1e-4)
