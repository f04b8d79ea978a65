import { generateKeyPairSync } from 'node:crypto';
import forge from 'node-forge';

function issue(name, serial, extensions, issuer?) {
  const pair = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(pair.publicKey);
  certificate.serialNumber = serial;
  certificate.validity.notBefore = new Date(Date.now() - 3_600_000);
  certificate.validity.notAfter = new Date(Date.now() + 86_400_000);
  certificate.setSubject([{ name: 'commonName', value: name }]);
  certificate.setIssuer([{ name: 'commonName', value: issuer?.name ?? name }]);
  certificate.setExtensions(extensions);
  certificate.sign(forge.pki.privateKeyFromPem(issuer?.key ?? pair.privateKey), forge.md.sha256.create());
  return { name, cert: forge.pki.certificateToPem(certificate), key: pair.privateKey };
}

const authority = issue('test authority', '01', [{ name: 'basicConstraints', cA: true }]);
const signed = ({ cert, key }) => ({ ca: authority.cert, cert, key });

export const SERVER_TLS = signed(
  issue(
    'server',
    '02',
    [
      {
        name: 'subjectAltName',
        altNames: [
          { type: 7, ip: '127.0.0.1' },
          { type: 2, value: 'localhost' },
        ],
      },
    ],
    authority,
  ),
);
export const CLIENT_TLS = signed(issue('client', '03', [{ name: 'basicConstraints', cA: false }], authority));
