// npm copies this folder to spec/orm/prisma/node_modules/better-sqlite3, where the path starts.
module.exports = require('../../../../../node_modules/better-sqlite3');
