import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { inspect } from './support.js';

/** Each row is content, name, claim, and the expected "type extension". */
async function assertTyped(rows, active) {
  for (const [content, name, claim, expected] of rows) {
    const found = await inspect(content, name, claim);
    const label = `${name}: ${JSON.stringify(String(content).slice(0, 60))}`;
    assert.equal([`${found.type} ${found.extension}`, found.active], [expected, active], label);
  }
}

const utf32 = (text) =>
  Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
const ENCODINGS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  (text) => utf32(`\ufeff${text}`),
  (text) => utf32(`\ufeff${text}`).swap32(),
];
const inEveryEncoding = (rows) =>
  rows.flatMap(([text, ...rest]) => ENCODINGS.map((encode) => [encode(text), ...rest]));

test('the name, or else the claim, says which text it is', () =>
  assertTyped(
    [
      ['a,b\n1,2\n', 'DATA.CSV', 'application/vnd.ms-excel', 'text/csv csv'],
      ['a,b\n1,2\n', undefined, 'application/vnd.ms-excel', 'text/csv csv'],
      ['a,b\n1,2\n', 'export', 'Text/CSV; charset=utf-8', 'text/csv csv'],
      ['a,b\n1,2\n', 'export.php', 'text/csv', 'text/csv csv'],
      ['a,b\n1,2\n', 'data.txt', 'text/csv', 'text/plain txt'],
      ['{"a":1}', 'a.json', 'application/octet-stream', 'application/json json'],
      ['# Title', 'README.md', '', 'text/markdown md'],
      ['a: 1', 'a.yml', undefined, 'text/yaml yml'],
      ['\x1b[31mfailed\x1b[0m\f\x1a', 'run.log', undefined, 'text/plain log'],
      ['package main', 'main.go', undefined, 'text/plain go'],
      ['words', 'draft v1.2', undefined, 'text/plain txt'],
      ['words', undefined, 'text/made-up', 'text/plain txt'],
      ['', 'empty.csv', undefined, 'text/csv csv'],
    ],
    false,
  ));

test('text is text in any encoding', () =>
  assertTyped(
    [
      ...inEveryEncoding([
        ['name;city\r\nZoë;Köln 🏰\r\n', 'a.csv', undefined, 'text/csv csv'],
        ['Привет, мир', undefined, undefined, 'text/plain txt'],
        ['名前,住所\n山田,東京\n', 'a.csv', undefined, 'text/csv csv'],
        [`a${'🏰 🏰'.repeat(20_000)}`, 'long', undefined, 'text/plain txt'],
      ]),
      [Buffer.from('\x93caf\xe9\x94 \x80 5', 'latin1'), 'windows-1252', undefined, 'text/plain txt'],
      [Buffer.from('96bc914f2c8f5a8f8a0d0a', 'hex'), 'shift-jis.csv', undefined, 'text/csv csv'],
      [Buffer.from('1b2442467c4b5c1b2842', 'hex'), 'iso-2022-jp', undefined, 'text/plain txt'],
    ],
    false,
  ));

test('text that begins like a binary format is text, even with a stray NUL', () => {
  const starts = [
    'BMI',
    'MZ',
    'ID3',
    'GIFT',
    'FORMAT',
    'MAC ',
    'SQLite',
    'PARENT',
    'The free',
    'solid ',
    '%!',
    'AC1015',
  ];
  const rows = starts.flatMap((start) => [
    [`${start},weight\n1,2\n`, undefined, undefined, 'text/plain txt'],
    [`${start},weight\n1,\0\n`, 'a.csv', undefined, 'text/csv csv'],
  ]);
  return assertTyped(
    [...rows, [Buffer.from('\ufeffa,\0\n', 'utf16le'), 'a.csv', undefined, 'text/csv csv']],
    false,
  );
});

test('formats that are all text are known by their signatures', () =>
  assertTyped(
    [
      ['%PDF-1.1\n1 0 obj', 'a.txt', undefined, 'application/pdf pdf'],
      ['%!PS-Adobe-3.0', 'a.jpg', undefined, 'application/postscript ps'],
      ['{\\rtf1 a}', 'a.doc', undefined, 'application/rtf rtf'],
      ['BEGIN:VCARD\r\n', 'a.vcf', undefined, 'text/vcard vcf'],
      ['BEGIN:VCALENDAR\r\n', undefined, undefined, 'text/calendar ics'],
    ],
    false,
  ));

test('text that only mentions markup is not active', () =>
  assertTyped(
    [
      ['tag,use\n<b>,bold\n<script>,code\n', 'a.csv', undefined, 'text/csv csv'],
      ['<b>name</b>,age\n', 'a.csv', undefined, 'text/csv csv'],
      [
        '<!-- toc -->\n<p align="center"><img src="a"></p>\n\n# Title',
        'README.md',
        undefined,
        'text/markdown md',
      ],
      ['# PHP\n\n    <?php echo 1;', 'a.md', undefined, 'text/markdown md'],
      ['{"body":"<html><script>a()</script>"}', 'a.json', undefined, 'application/json json'],
      ['<alice> use <b> for bold', 'chat.txt', undefined, 'text/plain txt'],
      ['<a@example.com> wrote', undefined, undefined, 'text/plain txt'],
    ],
    false,
  ));

test('plain text loses an extension that would run, or that promises another format', () => {
  const extensions =
    'html HTM shtml xhtml svg xml php php5 phtml phar js mjs asp jsp cgi sh htaccess jpg pdf docx xls';
  const names = [
    ...extensions.split(' ').map((extension) => `x.${extension}`),
    'x.php.',
    'x.php\0',
    '.htaccess',
  ];
  return assertTyped(
    names.map((name) => ['Just some words.', name, 'text/html', 'text/plain txt']),
    false,
  );
});

test('active content is found whatever its name and encoding', () => {
  const contents = [
    ['<!DOCTYPE html><title>a</title>', 'text/html html'],
    ['\r\n <!-- a --> <HTML lang="en">', 'text/html html'],
    ['<script>alert(1)</script>', 'text/html html'],
    ['<svg/onload=alert(1)>', 'image/svg+xml svg'],
    ['<?xml version="1.0"?>\n<!-- a -->\n<!DOCTYPE svg PUBLIC "a" "b">\n<svg/>', 'image/svg+xml svg'],
    ['<?xml version="1.0"?><s:svg xmlns:s="a"/>', 'image/svg+xml svg'],
    ['<?xml version="1.0"?><html/>', 'application/xhtml+xml xhtml'],
    ['<?xml version="1.0"?><note/>', 'application/xml xml'],
    ['<?php echo 1;', 'application/x-httpd-php php'],
    ['#!/bin/sh\nls', 'application/x-sh sh'],
    ['#!/usr/bin/env python3\n', 'text/x-python py'],
  ];
  const rows = contents.flatMap(([text, expected]) =>
    ['a.txt', 'a.csv', 'a.jpg', undefined].map((name) => [text, name, 'image/png', expected]),
  );
  return assertTyped(inEveryEncoding(rows), true);
});

test('pieces of a page, and code under its own name, are active', () =>
  assertTyped(
    [
      ['<img src=x onerror=alert(1)>', 'a.txt', undefined, 'text/html html'],
      ['<html>\0<script>a()</script>', 'a.dat', undefined, 'text/html html'],
      ['<?xml version="1.0"?><html/>', 'a.html', undefined, 'text/html html'],
      ['Hello <b>you</b>', 'a.HTM', undefined, 'text/html htm'],
      ['Hello <?= $name ?>', 'a.php', undefined, 'application/x-httpd-php php'],
      ['GIF89a<?php echo 1;', 'a.gif', undefined, 'application/x-httpd-php php'],
      ['alert(1)', 'a.mjs', undefined, 'text/javascript mjs'],
      ['alert(1)', undefined, 'application/x-javascript', 'text/javascript js'],
      ['echo hello', 'a.sh', undefined, 'application/x-sh sh'],
      ['<note>a</note>', 'a.xml', undefined, 'application/xml xml'],
      ['<feed xmlns="a"/>', undefined, undefined, 'application/xml xml'],
      ['<?xml version="1.0"?><gpx/>', 'run.gpx', undefined, 'application/gpx+xml gpx'],
      ['<?xml version="1.0"?><note/>', 'a.svg', undefined, 'application/xml xml'],
    ],
    true,
  ));

test.run();
