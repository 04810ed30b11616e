// dpir's device runtime. It keeps no state of its own and is built once for every architecture from sm_70 on.
//
// Objects compiled with --runtime=external call the __dpir_ functions and must link with later releases: the
// signature and meaning of one never change. Add a function instead.
#include "backlog.h"
#include "courier.h"
#include "failure.h"
#include "fused.h"
#include "gather.h"
#include "grid.h"
#include "jobs.h"
#include "laps.h"
#include "ledger.h"
#include "pieces.h"
#include "queue.h"
#include "relay.h"
#include "spans.h"
#include "stride.h"
#include "tour.h"
