import { decimalOf } from '../orm/stored-values';
import { compareMoments, momentIn } from './compare';

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const TIME = /^\d\d?:\d\d(?::\d\d(?:\.(\d+))?)?(Z|[+-][\d:]+)?$/;
/** An item of an array, or a field of a composite value. */
const ITEM = /(?<=[{(,]) *("[^"\\]*(?:(?:\\.|"")[^"\\]*)*"|[^{}(),"]+) *(?=[,})])/gs;

/**
 * Whether a number, a date or a time has lost something, alone or inside an array or a composite value. PostgreSQL
 * can't tell, because it rounds a text that it is asked to compare just as it rounded the one that was written.
 */
export function isRounded(written: string, stored: string): boolean {
  if (written === stored) return false;
  if (NUMBER.test(written) && NUMBER.test(stored)) {
    // The type is unknown here, and a float has several spellings.
    const spellings = [stored, String(Number(stored)), String(Math.fround(Number(stored)))];
    return !spellings.map(decimalOf).includes(decimalOf(written));
  }
  if (momentIn(written) && momentIn(stored)) {
    // A driver may read a day as its midnight in UTC, and write that in the local zone.
    const isSameDay = !stored.includes(':') && Date.parse(written) === Date.parse(stored);
    return !isSameDay && compareMoments(written, stored) === 'different';
  }
  if (TIME.test(written) && TIME.test(stored)) return isTimeCut(written, stored);
  const ours = itemsIn(written);
  const theirs = itemsIn(stored);
  return ours.length === theirs.length && ours.some((item, index) => isRounded(item, theirs[index]));
}

function isTimeCut(written: string, stored: string): boolean {
  const [, ourFraction = '0', ourZone] = TIME.exec(written)!;
  const [, theirFraction = '0', theirZone] = TIME.exec(stored)!;
  return Number(`.${ourFraction}`) !== Number(`.${theirFraction}`) || (Boolean(ourZone) && !theirZone);
}

/** Empty for any other text, such as JSON or a box, whose parts the database may put in another order. */
function itemsIn(text: string): string[] {
  if (!/^(\{[{},]*\}|\(,*\))$/.test(text.replace(ITEM, ''))) return [];
  return [...text.matchAll(ITEM)].map(([, item]) =>
    item.startsWith('"') ? item.slice(1, -1).replace(/[\\"](.)/gs, '$1') : item.trim(),
  );
}
