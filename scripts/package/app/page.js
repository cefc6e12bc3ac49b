import { configure } from 'stash-magic/browser';

configure({ text: { retry: 'Try again' } });
