// Prints the rows of one query.
const { Client } = require('pg');

async function main(query) {
  const client = new Client(process.env.DATABASE_URL);
  await client.connect();
  console.log(JSON.stringify((await client.query(query)).rows ?? []));
  await client.end();
}

void main(process.argv[2]);
