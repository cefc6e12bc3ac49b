// npm run gallery: a small app that lists, creates, edits and deletes treasures.
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import express, { type Request, type Response } from 'express';
import { ValidationError } from 'stash-magic';
import { createHandler, parseForm, toNodeHandler } from 'stash-magic/http';
import { formPage, listPage } from './pages.js';
import { addSamples } from './samples.js';
import { isFirstRun, Treasure } from './treasure.js';

const app = express();

// There is no login, so at least other sites must not post here.
app.use((request, response, next) => {
  if (request.method === 'POST' && request.get('sec-fetch-site') === 'cross-site') response.sendStatus(403);
  else next();
});

// Takes the widget's uploads and serves the files. A deed needs a signed link.
const files = createHandler({
  models: [Treasure],
  authorize: (_, { action, isPublic }) => action !== 'read' || isPublic,
});
app.use(toNodeHandler(files));

const folderOf = (url: string) => fileURLToPath(new URL('.', url));
app.use('/widget', express.static(folderOf(import.meta.resolve('stash-magic/browser/style.css'))));
app.use(express.static(`${folderOf(import.meta.url)}assets`));

app.get('/', async (_, response) => {
  const treasures = [];
  for await (const treasure of Treasure.all()) treasures.unshift(treasure);
  response.send(await listPage(treasures));
});

app.get('/new', (_, response) => response.send(formPage(Treasure.new())));
app.post('/new', (request, response) => save(Treasure.new(), request, response));

app.get('/treasures/:id', async (request, response) => response.send(formPage(await find(request))));
app.post('/treasures/:id', async (request, response) => save(await find(request), request, response));

app.post('/treasures/:id/delete', async (request, response) => {
  await (await find(request)).destroy(); // Its files go with it.
  response.redirect(303, '/');
});

async function find(request: Request) {
  const treasure = await Treasure.find(Number(request.params.id));
  if (!treasure) throw Object.assign(new Error('There is no such treasure.'), { status: 404 });
  return treasure;
}

async function save(treasure: Treasure, request: Request, response: Response) {
  const values = await parseForm(request, { model: Treasure, permit: ['name', 'cover', 'photos', 'deed'] });
  try {
    await treasure.update(values);
    response.redirect(303, '/');
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    response.status(422).send(formPage(treasure)); // The form comes back with its files.
  }
}

if (isFirstRun) await addSamples();

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', (error) => {
  if (error) throw new Error('The gallery could not start. Try another PORT.', { cause: error });
  console.log(`The gallery is at http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
});
