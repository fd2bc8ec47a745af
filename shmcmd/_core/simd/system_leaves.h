#include "pair_terms.h"

#include "grid_leaves.h"
#include "sum_leaves.h"
