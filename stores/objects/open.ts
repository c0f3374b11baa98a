import { fileURLToPath } from 'node:url';
import { FolderStore } from './folder.ts';
import type { ObjectStore } from './object-store.ts';

/** It connects to nothing yet. */
export async function openObjectStore(url: string): Promise<ObjectStore> {
  if (url.startsWith('file:')) return new FolderStore(fileURLToPath(url));
  // Loaded late, since the client takes some 20 MB.
  const { S3Store } = await import('./s3.ts');
  return new S3Store(new URL(url));
}
