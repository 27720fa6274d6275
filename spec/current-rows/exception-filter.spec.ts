import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Body, Controller, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { expect } from 'chai';
import { DumpExceptionFilter } from '../../lib/nestjs';
import { refusal } from '../support/failure';
import { Author, Book, useLibrary } from '../support/library';

describe('A draft that comes back', () => {
  const lib = useLibrary();
  const service = (options = {}) => lib.service({ secrets: ['a secret of at least thirty-two bytes'], ...options });

  async function draft(options = {}) {
    const book = await lib.fork().findOne(Book, 4);
    book.title = 'Ours';
    return service().seal(book, options);
  }
  async function expired(options = {}) {
    const token = await draft({ ttl: 1, ...options });
    await sleep(5);
    return token;
  }
  const draftThen = (sql) => async () => {
    const token = await draft();
    await lib.execute(sql);
    return token;
  };

  it('is expired only if it is authentic and for this purpose', async () => {
    const token = await expired({ purpose: 'a' });
    const reasonOf = async (token, purpose) =>
      (await refusal('INVALID_SEAL', () => service().unseal(token, { em: lib.fork(), purpose }))).reason;
    expect(await reasonOf(token, 'a')).to.equal('expired');
    expect(await reasonOf(token, 'b')).to.equal('invalid');
    expect(await reasonOf(token.slice(0, -1), 'a')).to.equal('invalid');
    expect(await reasonOf(undefined, 'a')).to.equal('invalid');
  });

  describe('through DumpExceptionFilter', () => {
    let app;

    @Controller()
    class Drafts {
      @Post()
      async save(@Body() { token, purpose }) {
        const dumps = service({ limits: { maxBytes: 2000 } });
        return (await dumps.unseal(token, { em: lib.fork(), purpose, latest: true, expect: Book })).title;
      }
    }
    @Module({ controllers: [Drafts] })
    class AppModule {}

    before(async () => {
      app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
      await app.useGlobalFilters(new DumpExceptionFilter()).listen(0, '127.0.0.1');
    });
    after(() => app?.close());

    const post = async (body) =>
      fetch(await app.getUrl(), {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      });

    const ANSWERS = {
      'a changed token': [async () => `${await draft()}x`, 400, { code: 'INVALID_SEAL', reason: 'invalid' }],
      'a token of another class': [
        async () => service().seal(await lib.fork().findOne(Author, 5)),
        400,
        { code: 'INVALID_DUMP' },
      ],
      'an expired token': [expired, 410, { code: 'INVALID_SEAL', reason: 'expired' }],
      'a row that is gone': [draftThen('delete from book where id = 4'), 410, { code: 'MISSING_REFERENCE' }],
      'a conflict': [
        draftThen("update book set title = 'Theirs'"),
        409,
        { code: 'EDIT_CONFLICT', properties: ['Book.title'] },
      ],
      'a token that is too long': [() => 'a'.repeat(3000), 413, { code: 'LIMIT_EXCEEDED' }],
    };
    for (const [name, [tokenOf, statusCode, details]] of Object.entries(ANSWERS)) {
      it(`answers ${name} with ${statusCode}`, async () => {
        const response = await post({ token: await tokenOf() });
        const { message, ...body } = await response.json();
        expect([response.status, body]).to.eql([statusCode, { statusCode, ...details }]);
        expect(message)
          .to.be.a('string')
          .and.not.to.match(/Ours|Theirs|Book:4/);
      });
    }

    it("leaves a good draft and the programmer's mistakes alone", async () => {
      expect(await (await post({ token: await draft() })).text()).to.equal('Ours');
      const response = await post({ token: await draft(), purpose: 5 });
      expect(await response.json()).to.eql({ statusCode: 500, message: 'Internal server error' });
    });
  });
});
