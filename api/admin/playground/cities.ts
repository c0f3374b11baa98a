/** Where the made-up people of `requite dev` live. */
export const demoCities = [
  { name: 'Lisbon', lat: 38.72, lng: -9.14 },
  { name: 'London', lat: 51.51, lng: -0.13 },
  { name: 'New York', lat: 40.71, lng: -74.01 },
  { name: 'São Paulo', lat: -23.55, lng: -46.63 },
  { name: 'Tokyo', lat: 35.68, lng: 139.69 },
  { name: 'Mumbai', lat: 19.08, lng: 72.88 },
  { name: 'Berlin', lat: 52.52, lng: 13.4 },
  { name: 'Mexico City', lat: 19.43, lng: -99.13 },
  { name: 'Lagos', lat: 6.52, lng: 3.38 },
  { name: 'Seoul', lat: 37.57, lng: 126.98 },
  { name: 'Nairobi', lat: -1.29, lng: 36.82 },
  { name: 'Sydney', lat: -33.87, lng: 151.21 },
] as const;
