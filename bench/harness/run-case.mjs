import { formatNumber } from "../report/tables.mjs";
import { judge } from "../report/targets.mjs";
import { Rig } from "./rig.mjs";
import { Scope } from "./scope.mjs";

const ROUNDS = 3;
const LONGEST_TRIAL_MINUTES = 15;

/**
 * Runs a case's trials in turn, round after round. A trial that fails keeps no figures, and the others go on.
 * A trial is `{ id, label, peer?, rounds?, prepare?(rig), run(rig, prepared) }`. What `prepare` makes lasts for all
 * rounds; `run` resolves to figures by their heading.
 */
export async function runCase({ name, title, transposed, trials, targets = [] }, settings) {
  const entries = trials
    .filter(({ peer }) => settings.peers || !peer)
    .map((trial) => ({ trial, rounds: settings.rounds ?? trial.rounds ?? ROUNDS, samples: {} }));
  const failures = [];

  await Scope.during(async (scope) => {
    for (let round = 0; entries.some(({ rounds }) => round < rounds); round++) {
      for (const entry of inTurn(entries, round)) {
        if (round >= entry.rounds) continue;
        const title = `${name}, round ${round + 1}, ${entry.trial.id}`;
        await runTrial(entry, scope, settings, title).catch((error) => {
          console.error(`${title} failed: ${error.message}`);
          failures.push(`${entry.trial.id}: ${error.message.split("\n")[0]}`);
          Object.assign(entry, { rounds: 0, samples: {} });
        });
      }
    }
  });

  const rows = entries.map(({ trial: { id, label, peer = false }, samples }) => ({ id, label, peer, samples }));
  return { name, title, transposed, rows, targets: targets.map((target) => judge(target, rows)), failures };
}

/** Each round starts a third further on, so that nobody is always first or last. */
function inTurn(entries, round) {
  const start = (round * Math.max(1, Math.floor(entries.length / ROUNDS))) % entries.length;
  return [...entries.slice(start), ...entries.slice(0, start)];
}

async function runTrial(entry, caseScope, settings, title) {
  const { trial, samples } = entry;
  const withRig = (work, keep) =>
    Scope.during((scope) => Promise.race([Rig.open(scope, keep ?? scope, settings, title).then(work), giveUp(scope)]));
  if (trial.prepare) entry.prepared ??= await withRig(trial.prepare, caseScope);
  const figures = Object.entries(await withRig((rig) => trial.run(rig, entry.prepared)));
  for (const [heading, value] of figures) samples[heading] = [...(samples[heading] ?? []), value];
  const shown = figures.slice(0, 3).map(([heading, value]) => `${formatNumber(value)} ${heading}`);
  console.error(`${title}: ${shown.join(", ")}`);
}

/** So that one contestant which hangs does not take the run with it. */
function giveUp(scope) {
  return new Promise((_, reject) => {
    const error = new Error(`It had not finished after ${LONGEST_TRIAL_MINUTES} minutes.`);
    const timer = setTimeout(reject, LONGEST_TRIAL_MINUTES * 60_000, error);
    scope.defer(() => clearTimeout(timer));
  });
}
