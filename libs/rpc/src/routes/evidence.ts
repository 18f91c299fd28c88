import { type Ref, Refusal } from '@encke/actors';
import { checkEvidence, hashEvidence } from '@encke/chain';
import * as json from '@encke/chain-json';
import type { EvidenceProtocol } from '@encke/messages';
import { param } from '../server/params.ts';
import { route, type Routes } from '../server/route.ts';

export function evidenceRoutes(pool: Ref<EvidenceProtocol>): Routes {
  return {
    broadcast_evidence: route({
      params: { evidence: param.evidence },
      backpressure: pool,
      async answer({ evidence }) {
        if (!evidence) throw new Refusal('no evidence was provided');
        checkEvidence(evidence);
        await pool.ask({ kind: 'submit', evidence });
        return { hash: json.base64.toJson(hashEvidence(evidence)) };
      },
    }),
  };
}
