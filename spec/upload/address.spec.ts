import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { isAllowedHost, isPublicAddress } from '../../src/upload/url/address.js';

// These are pure functions: nothing here connects to anything.
const list = (text) => text.trim().split(/\s+/);

test('public addresses pass', () => {
  const addresses = list(`8.8.8.8 93.184.216.34 172.15.255.255 172.32.0.0 100.128.0.0
    2606:4700::1111 ::ffff:8.8.8.8 64:ff9b::808:808`);
  assert.equal(addresses.filter(isPublicAddress), addresses);
});

test('loopback, private, link-local and reserved addresses do not, however they are written', () => {
  const addresses = list(`127.0.0.1 127.255.0.9 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1
    169.254.0.1 100.64.0.1 192.0.0.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 fe80::1 fe80::1%eth0 fc00::1 fd12::1 fec0::1 ff02::1 2001:db8::1 2001::1 2002:7f00:1::
    ::ffff:127.0.0.1 ::ffff:a00:1 ::127.0.0.1 ::7f00:1 64:ff9b::a00:1 64:ff9b:1::1
    localhost 2130706433 0x7f.1 134744072`);
  assert.equal(addresses.filter(isPublicAddress), []);
});

test('an allowed host is matched whole, with its port if one is given', () => {
  for (const [url, entry, expected] of [
    ['http://files.internal:81/a', 'Files.Internal', true],
    ['https://files.internal/a', 'files.internal:443', true],
    ['http://[::1]:81/a', '::1', true],
    ['http://[::1]:81/a', '[::1]:81', true],
    ['http://files.internal:81/a', 'files.internal:80', false],
    ['http://my.files.internal/a', 'files.internal', false],
    ['http://files.internal@other.internal/a', 'files.internal', false],
  ]) {
    assert.is(isAllowedHost(new URL(url), [entry]), expected, `${url} ${entry}`);
  }
});

test.run();
