import { DecimalType, EntitySchema } from '@mikro-orm/core';
import { manyToOne, oneToMany } from '../support/schemas';

const capital = (name) => name[0].toUpperCase() + name.slice(1);
const texts = (...names) => Object.fromEntries(names.map((name) => [name, { type: 'string', nullable: true }]));
const address = (prefix?) =>
  texts(
    ...['address', 'city', 'state', 'country', 'postalCode'].map((name) => (prefix ? prefix + capital(name) : name)),
  );
const price = () => ({ type: new DecimalType('number'), precision: 10, scale: 2 });
const link = (target, fieldName, inversedBy?) =>
  manyToOne(target, { fieldName, inversedBy, nullable: true, index: true });

/** A table with the names that Chinook has. */
function table(name, properties) {
  const all = { id: { type: 'integer', primary: true, fieldName: `${name}Id` }, ...properties };
  for (const [key, prop] of Object.entries(all)) if (!prop.kind) prop.fieldName ??= capital(key);
  return new EntitySchema({ class: { [name]: class {} }[name], tableName: name, properties: all });
}

/** The entities of a music store, parents first. Each ORM needs classes of its own. */
export function defineMusic() {
  const Genre = table('Genre', texts('name'));
  const MediaType = table('MediaType', texts('name'));
  const Artist = table('Artist', { ...texts('name'), albums: oneToMany(() => Album, { mappedBy: 'artist' }) });
  const Album = table('Album', {
    ...texts('title'),
    artist: link(() => Artist, 'ArtistId', 'albums'),
    tracks: oneToMany(() => Track, { mappedBy: 'album' }),
  });
  const Track = table('Track', {
    ...texts('name', 'composer'),
    album: link(() => Album, 'AlbumId', 'tracks'),
    mediaType: link(() => MediaType, 'MediaTypeId'),
    genre: link(() => Genre, 'GenreId'),
    milliseconds: { type: 'integer' },
    bytes: { type: 'integer', nullable: true },
    unitPrice: price(),
  });
  const Employee = table('Employee', {
    ...texts('lastName', 'firstName', 'title', 'phone', 'fax', 'email'),
    ...address(),
    boss: link(() => Employee, 'ReportsTo'),
    birthDate: { type: 'Date', nullable: true },
    hireDate: { type: 'Date', nullable: true },
  });
  const Customer = table('Customer', {
    ...texts('firstName', 'lastName', 'company', 'phone', 'fax', 'email'),
    ...address(),
    supportRep: link(() => Employee, 'SupportRepId'),
    invoices: oneToMany(() => Invoice, { mappedBy: 'customer' }),
  });
  const Invoice = table('Invoice', {
    customer: link(() => Customer, 'CustomerId', 'invoices'),
    invoiceDate: { type: 'Date' },
    ...address('billing'),
    total: price(),
    lines: oneToMany(() => InvoiceLine, { mappedBy: 'invoice' }),
  });
  const InvoiceLine = table('InvoiceLine', {
    invoice: link(() => Invoice, 'InvoiceId', 'lines'),
    track: link(() => Track, 'TrackId'),
    unitPrice: price(),
    quantity: { type: 'integer' },
  });
  return { Genre, MediaType, Artist, Album, Track, Employee, Customer, Invoice, InvoiceLine };
}

const under = (prefix, paths) => paths.map((path) => `${prefix}.${path}`);
const LINES = under('lines.track', ['album.artist', 'genre', 'mediaType']);

export const GRAPHS = {
  invoice: { root: 'Invoice', where: { id: 5 }, populate: ['customer', ...LINES] },
  customer: { root: 'Customer', where: { id: 5 }, populate: ['supportRep', ...under('invoices', LINES)] },
  catalogue: { root: 'Artist', where: {}, populate: under('albums.tracks', ['genre', 'mediaType']) },
};
