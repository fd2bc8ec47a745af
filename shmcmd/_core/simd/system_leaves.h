/* The leaves that system.pyx calls. Each of these needs some of those above it. */
#include "pair_terms.h"
#include "nearest_image.h"
#include "found.h"
#include "search_leaves.h"
#include "sum_leaves.h"
#include "split_leaves.h"
