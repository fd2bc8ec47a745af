/* The loops that system.pyx calls. Each of these needs some of those above it. */
#include "pair_terms.h"
#include "nearest_image.h"
#include "found.h"
#include "search_loops.h"
#include "sum_loops.h"
#include "split_loops.h"
