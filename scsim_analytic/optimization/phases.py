"""The phases of an optimization, in their order, and what each may spend."""

from scsim_analytic.optimization.settings import Phase

# fmt: off
BOUNDS      = Phase("Checking the bounds",               0.05, 0.00, 0.04)
BASELINE    = Phase("Sizing each stage alone",           0.03, 0.04, 0.07)
STARTS      = Phase("Finding plans to start from",       0.02, 0.07, 0.12)
DESCENT     = Phase("Descending from several starts",    0.16, 0.12, 0.27, (0.12, 0.025))
SHORTLIST   = Phase("Ranking the descents",              0.04, 0.27, 0.32)
REFINEMENT  = Phase("Refining the best",                 0.16, 0.32, 0.45, (0.04, 0.006))
SELECTION   = Phase("Choosing one",                      0.04, 0.45, 0.50)
ROUNDING    = Phase("Searching whole levels",            0.10, 0.50, 0.58)
CALIBRATION = Phase("Setting the end stages",            0.40, 0.58, 0.70)
POLISH      = Phase("Polishing whole levels",            0.20, 0.70, 0.73)
CHECK       = Phase("Verifying on fresh random numbers", 0.45, 0.73, 0.86)
MEASUREMENT = Phase("Measuring stock and cost",          0.08, 0.86, 0.94)
COMPARISON  = Phase("Evaluating the baselines",          0.02, 0.94, 1.00)

# These take the place of the phases before CHECK: for the other methods, and to choose lots.
ADJUSTING   = Phase("Adjusting the targets",             0.15, 0.00, 0.60)
PROMISES    = Phase("Solving for the promised delays",   0.00, 0.00, 0.60)
LOTS        = Phase("Choosing batches",                  3.00, 0.00, 1.00, (0.10, 0.020))
FRONTIER    = Phase("Tracing cost against service",      0.50, 0.50, 1.00)

# The search by simulation.
ROUGH_ROUNDS         = Phase("Searching by simulation",           0.05, 0.10, 0.50)
FINE_ROUNDS          = Phase("Settling on a larger sample",       0.40, 0.50, 0.70)
SIMULATED_CHECK      = Phase("Verifying on fresh random numbers", 1.00, 0.70, 0.85)
OVERALL_CHECK        = Phase("Verifying the overall fill rate",   1.00, 0.00, 1.00)
SIMULATED_COMPARISON = Phase("Simulating the current levels",     0.30, 0.85, 1.00)
# fmt: on
