import { unpackId } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import { type Leftover, leftovers, recoverStage } from '../../attachment/save/index.js';
import { expiredUploads } from '../../attachment/staging/index.js';
import { messageOf } from '../../errors.js';
import { defaultEngine, describeImageMagick } from '../../image/imagemagick/index.js';
import { listFolder } from '../../storage/helpers.js';
import type { Storage } from '../../storage/storage.js';
import { firstId } from '../models.js';
import { type Finding, type Findings, WRONG_DATABASE } from './findings.js';

export type ImageMagickInfo = Awaited<ReturnType<typeof describeImageMagick>>;

const STAGE_STATES = {
  committed: 'was committed, but never settled',
  abandoned: 'was never committed, and is over a day old',
  undecided: 'may belong to a save that is still under way',
};

export async function checkStages(model: StashModel, force: boolean, findings: Findings): Promise<void> {
  const failed = (error: unknown, { folder }: { folder: string }) =>
    findings.checkFailed(`The stage ${folder}`, error, { model: model.name, key: folder });
  for await (const leftover of leftovers(model, failed)) {
    const { stage, manifest, state } = leftover;
    const finding: Finding = {
      kind: 'unsettled-stage',
      status: state === 'undecided' ? 'note' : 'fault',
      message: `The stage ${stage.folder} ${STAGE_STATES[state]}.`,
      model: model.name,
      ...(manifest && { id: unpackId(manifest.id), attr: manifest.attr }),
      key: stage.folder,
    };
    if (state === 'undecided') findings.add(finding);
    else await findings.addFixable(finding, () => (force ? recoverStage : recoverIfSafe)(leftover));
  }
}

/** In the wrong database every row looks deleted, and settling would empty an existing record's folder. */
async function recoverIfSafe(leftover: Leftover): Promise<void> {
  const { model, stage, manifest } = leftover;
  const { storage } = stage;
  const needsRow = manifest && !manifest.deletes && (await firstId(model)) === undefined;
  if (needsRow && (await listFolder(storage, model.folderOf(unpackId(manifest.id)))).length) {
    throw new Error(`the table is empty, though its record has files. ${WRONG_DATABASE}`);
  }
  await recoverStage(leftover);
}

/** These are only notes: visitors often abandon forms, and later saves delete their uploads. */
export async function checkUploads(storage: Storage, findings: Findings): Promise<void> {
  for await (const { key } of expiredUploads(storage)) {
    const message = `The held upload ${key} has expired.`;
    await findings.addFixable({ kind: 'expired-upload', status: 'note', key, message }, () =>
      storage.delete([key]),
    );
  }
}

export async function checkImageMagick(
  models: readonly StashModel[],
  findings: Findings,
): Promise<ImageMagickInfo | null> {
  const users = models.filter(({ engine }) => engine.name === defaultEngine.name);
  try {
    return await describeImageMagick(users[0]?.engine);
  } catch (error) {
    const isNeeded = users
      .flatMap((model) => [...model.attachments.values()])
      .some(({ styles }) => [...styles.values()].some(({ processor }) => !processor));
    findings.add({
      kind: 'imagemagick-missing',
      status: isNeeded ? 'fault' : 'note',
      message: messageOf(error),
    });
    return null;
  }
}
