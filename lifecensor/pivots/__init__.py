"""The laws of pivots, by quadrature or by simulation. Estimators and intervals both draw on them."""
