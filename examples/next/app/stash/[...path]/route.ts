import { createHandler } from 'stash-magic/http';
import { Product, Seller } from '@/lib/models';

export const { GET, HEAD, POST, PATCH, DELETE } = createHandler({
  models: [Seller, Product],
  // Anyone may upload here; a real shop checks its session. A private file needs a signed link.
  authorize: (_request, { action, isPublic }) => isPublic || action !== 'read',
});
