import { posix } from 'node:path';
import { expect } from 'chai';
import { PAGES, read, SHIPPED } from './pages';

const proseOf = (page) => read(page).replace(/^ *```[^]*?^ *```$/gm, '');

/** The anchors that GitHub and npm give a page's headings. */
function anchorsOf(page) {
  const names = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, index) => {
    const earlier = names.slice(0, index).filter((other) => other === name).length;
    return earlier ? `${name}-${earlier}` : name;
  });
}

function leadsSomewhere(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? posix.join(posix.dirname(page), path).replace(/\/$/, '') : page;
  if (!SHIPPED.includes(target)) return false;
  return !anchor || anchorsOf(target).includes(anchor);
}

describe('Each relative link', () => {
  for (const page of PAGES) {
    it(`leads to something in the tarball, in ${page}`, () => {
      const links = [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)/g)].map(([, link]) => link);
      expect(links.filter((link) => !leadsSomewhere(page, link))).to.eql([]);
    });
  }
});
