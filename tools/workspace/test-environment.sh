#!/bin/sh
# Prints what tests take from outside the workspace, so that nx runs them again when it changes.
env | grep -E '^(CMT[A-Z_0-9]*|TMHOME|ENCKE_[A-Z_]*|BASECOIN_[A-Z_]*|[A-Z]*_BIN|NODE_OPTIONS)=' | sort
for program in "$COMETBFT_BIN" "$SIMD_BIN" "$TMKMS_BIN"; do
  if file=$(command -v "$program"); then cksum "$file"; fi
done
if [ -d "$ENCKE_DIST" ]; then cksum "$ENCKE_DIST"/*; fi
