import { SetupError } from './machine.mjs';
import { basicNeeds, fullNeeds } from './needs.mjs';

/** Installs the system programs that are missing, through apt or Homebrew. */
export function installPrograms(machine, { full }) {
  const unmet = (needs) => needs.filter((need) => !need.isMet(machine));
  const missing = unmet(full ? [...basicNeeds, ...fullNeeds] : basicNeeds);
  if (missing.length === 0) return;

  const manager = managerOf(machine);
  const installable = missing.filter((need) => manager && need[manager]);
  if (installable.length > 0) {
    machine.say(`about to install ${names(installable)} with ${manager}`);
    const packages = installable.flatMap((need) => need[manager]);
    if (manager === 'apt') installWithApt(machine, packages);
    else machine.run(['brew', 'install', ...packages]);
  }

  const left = unmet(missing);
  if (left.length === 0) return;
  const packages = left.flatMap((need) => need.apt).join(' ');
  const advice = `could not install ${names(left)}. Please install by hand; on Debian the packages are: ${packages}`;
  if (left.some((need) => need.essential)) throw new SetupError(advice);
  machine.say(`${advice}\nGoing on: only the specs that need ${names(left)} will fail.`);
}

function managerOf(machine) {
  if (machine.has('apt-get') && (machine.isRoot || machine.has('sudo'))) return 'apt';
  if (machine.has('brew')) return 'brew';
}

function installWithApt(machine, packages) {
  // sudo drops the environment, so the setting travels as an argument.
  const aptGet = [...(machine.isRoot ? [] : ['sudo']), 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get'];
  // One dead source fails the update, though the others may have all that we need.
  machine.run([...aptGet, 'update']);
  machine.run([...aptGet, 'install', '-y', '--no-install-recommends', ...packages]);
}

function names(needs) {
  return new Intl.ListFormat('en-GB').format(needs.map((need) => need.name));
}
