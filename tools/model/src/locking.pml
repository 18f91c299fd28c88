/*
 * One height of consensus among four validators of equal power, in three rounds, on two values.
 * Each honest validator follows the rule set FIRST or SECOND, which the command line defines.
 *
 * The model allows more than a real network does, so a fork that it doesn't find can't happen there:
 * - Votes are never delivered. A validator may act on any majority that has been cast, or miss it and time out.
 * - The faulty validator casts every vote in every round, so two honest votes make a majority.
 * - Anyone may be shown any proposal, an app may reject any block, and a validator may leave a round at any time.
 */
#define HONEST 3
#define ROUNDS 3
#define NIL 0

mtype = { paper, encke, cometbft };

/* How many honest validators voted for nil and for each value. */
typedef Tally { byte votes[3] };
Tally prevotes[ROUNDS], precommits[ROUNDS];

#define polka(r, v) (prevotes[r].votes[v] >= 2)
#define committed(r, v) (precommits[r].votes[v] >= 2)
#define decided(v) (committed(0, v) || committed(1, v) || committed(2, v))

/* A polka in a round that is after the lock's, and not after the current one. */
#define polkaSinceLock(r, v) (lockedRound < r && r <= round && polka(r, v))
#define freedBy(v) (v != locked && (polkaSinceLock(1, v) || polkaSinceLock(2, v)))
#define freedByBlock (freedBy(1) || freedBy(2))
/* Line 28 of the paper: a proposal of v may name round r as that of its majority. */
#define proves(r, v) (lockedRound <= r && r < round && polka(r, v))
#define mayPrevote(v) (locked == NIL || locked == v || (rules == encke && freedByBlock) || \
  (rules == paper && (proves(0, v) || proves(1, v))))

#define PROPOSE 0
#define PREVOTE 1
#define PRECOMMIT 2

inline prevote(v) {
  prevotes[round].votes[v]++;
  step = PREVOTE
}

inline precommitValue(v) {
  precommits[round].votes[v]++;
  locked = v;
  lockedRound = round;
  lastPrecommitted = v;
  step = PRECOMMIT;
  assert(!(decided(1) && decided(2)))
}

active [HONEST] proctype validator() {
  mtype rules;
  byte round, step;
  /* lockedRound outlives an unlock, as the round of the last precommit for a value. */
  byte locked, lockedRound, lastPrecommitted;

  if
  :: rules = FIRST
  :: rules = SECOND
  fi;

end:
  do
  :: d_step { step == PROPOSE && mayPrevote(1) -> prevote(1) }
  :: d_step { step == PROPOSE && mayPrevote(2) -> prevote(2) }
  /* The rule in question: only the paper lets a locked validator prevote nil. */
  :: d_step { step == PROPOSE && (locked == NIL || rules == paper) -> prevote(NIL) }

  :: d_step { step < PRECOMMIT && polka(round, 1) -> precommitValue(1) }
  :: d_step { step < PRECOMMIT && polka(round, 2) -> precommitValue(2) }
  /* A nil precommit is the same as none: it changes no lock, and decides nothing. */
  :: d_step { round + 1 < ROUNDS -> round++; step = PROPOSE }

  :: d_step { rules == cometbft && locked != NIL && (freedBy(NIL) || freedByBlock) -> locked = NIL }
  /* A validator moves to Encke in mid-height, and takes its last precommit for a value as its lock. */
  :: d_step { rules == cometbft && FIRST == encke -> rules = encke; locked = lastPrecommitted }
  od
}
